"""The continuation of all blocks side by side, each distinct one once."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count
from typing import Any

from ..errors import InputError, InputTypeError
from ..gf import triqs_objects
from ..gf.containers import BlockGf, BlockName, Gf
from ..likelihood import degeneracy
from ..likelihood.observation import Observation, observe
from ..options import Options
from ..parallel import stages
from ..parallel.workers import Workers
from ..results import diagnostics
from ..results.blocks import BlockResult
from ..results.real_axis import spectrum_of
from ..results.self_energy import SelfEnergy
from ..results.spectrum import Spectrum
from .budget import Budget
from .one_block import Block
from .splitting import continue_split, turned

logger = logging.getLogger(__name__)

_PER_BLOCK = ("error", "covariance", "bins", "default_model", "norm", "moments")
_STAGES = 8  # of a run at default settings

Setup = Callable[[BlockName, Gf, Observation, Options], Block]


def continue_blocks(source: Any, keywords: dict[str, Any], setup: Setup, **others: Any) -> Any:
    """Continue every block of `source` with the options in `keywords`.

    `setup` says what is continued, and `others` are the arguments that it depends on.
    """
    workers = Workers(keywords.get("comm"), keywords.get("threads"))
    options = workers.everywhere(lambda: Options.from_keywords(keywords))
    finished = count(1)

    def report() -> None:
        if options.progress is not None:
            options.progress(done := next(finished), max(done + 1, _STAGES))

    gf = workers.everywhere(lambda: triqs_objects.from_triqs(source))
    workers.require_same(data=gf, **keywords, **others)
    job = _all_blocks(gf, options, setup, workers, Budget(options, workers))
    result = stages.run(job, workers, report)
    if options.progress is not None:
        options.progress(done := next(finished), done)
    return result


def _all_blocks(
    gf: Gf | BlockGf, options: Options, setup: Setup, workers: Workers, budget: Budget
) -> stages.Job[Any]:
    blocks = gf if isinstance(gf, BlockGf) else BlockGf({"": gf})
    if not blocks:
        raise InputError("there are no blocks to continue")
    groups = degeneracy.groups_of(blocks, options.degenerate)
    budget.admit_input(blocks)
    work = [_set_up(group, blocks, options, setup, isinstance(gf, BlockGf)) for group in groups]
    distinct = [block for i, block in enumerate(work) if not any(map(block.repeats, work[:i]))]
    budget.admit(distinct)
    solved = yield from stages.together([continue_split(block) for block in distinct])
    results = {}
    for group, block in zip(groups, work, strict=True):
        result = next(one for one, own in zip(solved, distinct, strict=True) if block.repeats(own))
        spectrum, label = spectrum_of(result), next(iter(group)) if isinstance(gf, BlockGf) else None
        found = [*block.warnings, *diagnostics.warnings_about(spectrum)]
        if workers.rank == 0:
            diagnostics.emit(found, label)
        logger.info("%s %r, noise %.2g", label or "G", spectrum, spectrum.noise)
        for name, orientation in group.items():
            scalar = blocks[name].data.ndim == 1
            results[name] = turned(result, orientation, warnings=diagnostics.as_text(found), scalar=scalar)
    return BlockResult({name: results[name] for name in blocks}) if isinstance(gf, BlockGf) else results[""]


def of_block(value: Any, name: BlockName, option: str) -> Any:
    """Return the `value` of an `option`, or if that is a mapping its entry for the block `name`."""
    if not isinstance(value, Mapping):
        return value
    if name not in value:
        raise InputError(f"{option} has no entry for the block {name!r}, only for {list(value)}")
    return value[name]


def _start_of(start: Any, name: BlockName) -> Spectrum | SelfEnergy | None:
    """Return the earlier result of the block `name`; a block that is new has none."""
    own = start.get(name) if isinstance(start, Mapping) else start
    if own is not None and not isinstance(own, Spectrum | SelfEnergy):
        raise InputTypeError(
            f"start must be a result of continue_gf or continue_sigma, not {type(own).__name__}"
        )
    return own


def _set_up(group: degeneracy.Group, blocks: BlockGf, options: Options, setup: Setup, named: bool) -> Block:
    own, observations = [], []
    try:
        for name in group:
            own.append(
                replace(options, **{key: of_block(getattr(options, key), name, key) for key in _PER_BLOCK})
            )
            observations.append(observe(blocks[name], own[-1]))
        name = next(iter(group))
        first = replace(own[0], start=_start_of(options.start, name))
        return setup(name, blocks[name], degeneracy.mean(group, observations), first)
    except InputError as error:
        if named:
            raise InputError(f"block {name!r}: {error}") from None
        raise
