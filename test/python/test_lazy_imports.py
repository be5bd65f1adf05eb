"""The package loads its parts on demand, and nothing depends on which comes first."""

import pkgutil
import subprocess
import sys
from argparse import ArgumentParser
from importlib import import_module

import pytest

import triqs_matrix_maxent as mm
from triqs_matrix_maxent import formats
from triqs_matrix_maxent.cli.commands import COMMANDS
from triqs_matrix_maxent.results import stored


def run(script, *arguments):
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def saved_observable(folder):
    chain = mm.Lattice.from_hoppings({(1, 0, 0): -0.5}, cell=[[4, 0, 0], [0, 4, 0], [0, 0, 4]], shells=[1])
    mm.save(folder / "a.h5", "dos", chain.density_of_states(None, [-0.5, 0.0, 0.5], broadening=0.1))
    return folder / "a.h5"


def test_names_and_modules_are_attributes():
    assert set(mm.__all__) <= set(dir(mm))
    assert all(getattr(mm, name).__name__ == name for name in mm.__all__)
    assert mm.archive.load is mm.load and mm.spectrum.Spectrum is mm.Spectrum
    assert not hasattr(mm, "absent") and not hasattr(mm, "a.b")


def test_any_package_can_be_the_first():
    script = """
import importlib, os, sys, h5py, scipy.linalg, scipy.optimize
for name in sys.argv[1:]:
    if not os.fork():
        importlib.import_module("triqs_matrix_maxent." + name)
        os._exit(0)
    assert not os.wait()[1], name
"""
    packages = [module.name for module in pkgutil.iter_modules(mm.__path__) if module.ispkg]
    run(script, *packages, "archive", "text", "options")


def test_the_tables_of_formats_and_commands_are_complete():
    assert mm.Lattice
    known = {tag: f"{kind.__module__}.{kind.__name__}" for tag, kind in stored.CLASSES.items()}
    assert {tag: f"{mm.__name__}.{name}" for tag, name in formats.CLASS_NAMES.items()} == known
    commands = ArgumentParser().add_subparsers()
    for module in {module for module, _ in COMMANDS.values()}:
        import_module(f"triqs_matrix_maxent.cli.{module}").add_commands(commands)
    assert set(commands.choices) == set(COMMANDS)


def test_a_result_is_read_before_its_class_was_imported(tmp_path):
    script = "import sys; from triqs_matrix_maxent.archive import load; value = load(sys.argv[1], 'dos')"
    assert run(script + "; print(type(value).__name__)", saved_observable(tmp_path)) == ["DensityOfStates"]


@pytest.mark.triqs
def test_importing_the_package_is_enough_for_triqs_to_read_a_result(tmp_path):
    pytest.importorskip("h5")
    script = "import sys, triqs_matrix_maxent, h5; value = h5.HDFArchive(sys.argv[1], 'r')['dos']"
    assert run(script + "; print(type(value).__name__)", saved_observable(tmp_path)) == ["DensityOfStates"]


def test_the_command_for_a_run_starts_without_what_it_may_not_need():
    loaded = run("import sys, triqs_matrix_maxent.cli.dmft; print(*sys.modules)")
    slow = {f"scipy.{name}" for name in ("integrate", "interpolate", "ndimage", "optimize", "sparse")}
    assert not (slow | {"matplotlib", f"{mm.__name__}.io.text"}) & set(loaded)


def test_only_the_command_in_a_process_of_its_own_touches_the_garbage_collector():
    script = """
import gc
from triqs_matrix_maxent.cli import main
frozen = gc.get_freeze_count()
for argv in (["--version"], None):
    main(argv)
    print(gc.get_freeze_count() > frozen, gc.isenabled())
"""
    assert [word for word in run(script, "--version") if word in ("True", "False")] == [
        "False",
        *["True"] * 3,
    ]
