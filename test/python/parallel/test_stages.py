"""Jobs that share their stages."""

from functools import partial

import pytest

from triqs_matrix_maxent.parallel.stages import Task, in_batches, run, unless
from triqs_matrix_maxent.parallel.workers import Workers


def counting(done, stages, result):
    for stage in range(stages):
        yield [Task(partial(done.append, stage))]
    return result


@pytest.mark.parametrize(
    ("found", "outcome", "stages"), [(None, (None, "job"), [0, 1, 2]), ("test", ("test", None), [0])]
)
def test_a_job_beside_a_test_stops_once_that_finds_something(found, outcome, stages):
    done = []
    assert run(unless(counting([], 1, found), counting(done, 3, "job")), Workers(threads=1)) == outcome
    assert done == stages


@pytest.mark.parametrize("count", [1, 64, 65, 1000])
def test_batches_keep_the_order(count):
    assert run(in_batches(str, range(count)), Workers(threads=2)) == [str(i) for i in range(count)]
    assert len(next(in_batches(str, range(count)))) <= 64
