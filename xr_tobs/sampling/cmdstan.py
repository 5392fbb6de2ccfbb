"""Find CmdStan, compile the Stan program once into the user's cache, and run it quietly.

Only what cmdstanpy 1 and 2 have in common is used.
"""

import hashlib
import logging
import os
import platform
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np
from filelock import FileLock

from xr_tobs.errors import InputError
from xr_tobs.io.disk import whole_file
from xr_tobs.io.sources import cache_folder

_PROGRAM = "smoothmax.stan"
_HOW_TO_INSTALL = (
    "Install it with `python -m cmdstanpy.install_cmdstan` (needs make and a C++ compiler) or "
    "`conda install -c conda-forge cmdstan`, or set CMDSTAN to the folder of an installation. "
    'The samplers "gibbs" and "smoothhmc" need no CmdStan.'
)


def find_cmdstan() -> Path:
    """The folder of a CmdStan that the installed cmdstanpy can drive."""
    try:
        folder = Path(cmdstanpy.cmdstan_path())
    except ValueError as error:
        raise InputError(f'`sampler="stan"` needs CmdStan, which was not found. {_HOW_TO_INSTALL}') from error
    oldest = (2, 27) if cmdstanpy.__version__.startswith("1.") else (2, 37)
    version = cmdstanpy.cmdstan_version()
    if version is not None and version < oldest:
        downgrade = ' To keep this CmdStan, run `pip install "cmdstanpy<2"`.' if version >= (2, 27) else ""
        raise InputError(
            f'With cmdstanpy {cmdstanpy.__version__}, `sampler="stan"` needs CmdStan {oldest[0]}.{oldest[1]} '
            f"or later, and {folder} is older. {_HOW_TO_INSTALL}{downgrade}"
        )
    return folder


def program_path() -> Path:
    """The Stan source: inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "stan" / _PROGRAM
    return installed if installed.exists() else package.parent / "stan" / _PROGRAM


def executable() -> Path:
    """The compiled program. Of all the threads and processes that ask together, one compiles it."""
    source = program_path().read_bytes()
    toolchain = (find_cmdstan().resolve(), cmdstanpy.cmdstan_version(), platform.system(), platform.machine())
    key = hashlib.sha256(source + repr(toolchain).encode()).hexdigest()[:16]
    cache = cache_folder()
    folder = cache.resolve() / "stan" / key
    target = (folder / _PROGRAM).with_suffix(".exe" if os.name == "nt" else "")
    if os.path.exists(target):
        return target
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "compile.lock"):
            if not target.exists():
                _compile(source, target)
    except OSError as error:
        raise InputError(
            f"The Stan program cannot be compiled into {cache} ({error}). "
            "Set XR_TOBS_CACHE to a folder that you can write to."
        ) from error
    return target


def _compile(source: bytes, target: Path) -> None:
    """Build aside and rename, so that a killed compiler leaves no half-written program under that name."""
    with tempfile.TemporaryDirectory(dir=target.parent) as build, whole_file(target) as partial, _quiet():
        program = Path(build) / _PROGRAM
        program.write_bytes(source)
        os.replace(str(cmdstanpy.CmdStanModel(stan_file=program).exe_file), partial)


def run_chain(
    data: Mapping[str, Any], start: np.ndarray, folder: Path, *, seed: int, warmup: int, draws: int, thin: int
) -> np.ndarray:
    """One chain of the parameter ``whitened``, shape (draws, elements). ``folder`` is left empty."""
    data_file, start_file = str(folder / "data.json"), str(folder / "start.json")
    cmdstanpy.write_stan_json(data_file, data)
    cmdstanpy.write_stan_json(start_file, {"whitened": start})
    with _quiet():
        fit = cmdstanpy.CmdStanModel(exe_file=executable()).sample(
            data=data_file,
            inits=start_file,
            chains=1,
            seed=seed,
            iter_warmup=warmup,
            iter_sampling=draws * thin,
            thin=thin,
            adapt_engaged=warmup > 0,
            metric="unit_e",  # an adapted metric fits the peak that warm-up saw, then cannot leave it
            step_size=0.05,
            sig_figs=9,
            output_dir=folder,
            show_progress=False,
        )
        whitened = fit.stan_variable("whitened").reshape(draws, start.size)
    for file in folder.iterdir():
        file.unlink()
    return whitened


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back cmdstanpy's log short of errors. Each caller has its own filter, so threads may overlap."""

    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR

    logger = logging.getLogger("cmdstanpy")
    logger.addFilter(is_error)
    try:
        yield
    finally:
        logger.removeFilter(is_error)
