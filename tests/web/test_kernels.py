import asyncio
import sys

import numba
import numpy as np
import pytest

from wattcast.models.kernel import kernel
from wattcast.web import kernels


@pytest.fixture
def uncached(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    @kernel
    def ratio(above, below):
        return above / below

    @kernel
    def mean(tally, least=0.0):
        return max(ratio(float(tally[0].total), float(tally[0].steps)), least)

    return mean, ratio, np.array([(6.0, 3), (1.0, 0)], [("total", "f8"), ("steps", "i8")])


def test_interpreted_kernels_answer_without_the_compiler_unless_python_cannot_run_them(uncached):
    mean, ratio, tally = uncached
    with kernels.interpreted():
        assert (mean(tally), mean.signatures, ratio.signatures) == (2, [], [])
        assert mean(tally[1:]) == np.inf
        assert (len(mean.signatures), len(ratio.signatures)) == (0, 1)
    assert (mean(tally), len(mean.signatures)) == (2, 1)


def test_asking_whether_kernels_are_cached_compiles_none(uncached):
    mean, _, tally = uncached
    assert not kernels._is_cached(lambda: mean(tally))
    assert not mean.signatures
    mean(tally)
    assert kernels._is_cached(lambda: mean(tally))


def test_the_processes_get_through_every_stage_and_a_full_cache_needs_none(tmp_path, monkeypatch):
    async def run():
        command = (sys.executable, "-m", kernels.__name__, tmp_path, "1")
        process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
        assert (await process.communicate())[0].count(b"stage") == 2
        monkeypatch.delattr(asyncio, "create_subprocess_exec")
        await kernels.compile_kernels()

    asyncio.run(run())
