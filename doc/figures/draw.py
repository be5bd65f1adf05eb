"""Redraws the manual's figures. Usage: python doc/figures/draw.py LaTiO3.h5"""

import subprocess
import sys
from pathlib import Path

import triqs_matrix_maxent as mm
from triqs_matrix_maxent.dmft import continue_dmft, read_dmft
from triqs_matrix_maxent.plotting import report_figure

HERE = Path(__file__).parent
EXAMPLE = HERE.parents[1] / "example"

for script in EXAMPLE.glob("paper_*.py"):
    subprocess.run([sys.executable, script, sys.argv[1], HERE], check=True)
G = mm.load(EXAMPLE / "data/two_band_insulator.h5", "dmft_output/G_tau")
mm.continue_gf(G["up"]).plot().savefig(HERE / "spectrum.png", dpi=80)
metal = continue_dmft(read_dmft(EXAMPLE / "data/two_band_metal.h5", degenerate=[["up", "down"]]))
metal.self_energies[0]["up"].plot().savefig(HERE / "self_energy.png", dpi=80)
report_figure(metal).savefig(HERE / "dmft_report.png", dpi=80)
