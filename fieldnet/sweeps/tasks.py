"""Tasks: what to try, how often, and from which seeds."""

import functools
import hashlib
import inspect
import itertools
import json
import math
import os
import pickle
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.base.errors import FieldnetError, InputError
from fieldnet.data.text import Document, PathLike
from fieldnet.sweeps.user_code import forget_if_edited, load_function, watching

MAX_TASKS = 100_000
_OPTIONS = ("trials", "failures", "batch", "seed")


def _built_in(name: str) -> Any:
    # Imported late, so that a worker for the user's own function does not load the compiler.
    from fieldnet.sweeps.experiments import EXPERIMENTS

    if name not in EXPERIMENTS:
        raise InputError(
            f"experiment must be one of {', '.join(EXPERIMENTS)}, or name a function of yours as "
            f"file.py:function or module:function; got {name!r}"
        )
    return EXPERIMENTS[name]


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise InputError(f"parameters must be numbers, strings or lists of them; got {value!r}")


@dataclass(frozen=True)
class Task:
    """One point of a sweep.

    Attributes:
        experiment: "source_code", "lattice", "full_rank", "lossy_line", or your own
            ``f(rng, **parameters)`` that runs one trial and returns whether it failed. That may be
            given as the function, as "module:function" or as "file.py:function".
        parameters: Its arguments.
        trials: The most trials to run.
        failures: Stop at this many failures, if that comes first.
        batch: The trials in one piece of work, and in one row of the results.
        seed: With the experiment and the parameters, it fixes the outcome of every trial.
        folder: Where a file or module of yours is looked for.
    """

    experiment: str | Callable[..., Any]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    trials: int = 1000
    failures: int | None = None
    batch: int = 100
    seed: int = 0
    folder: str = field(default_factory=os.getcwd, repr=False, compare=False)

    def __post_init__(self) -> None:
        checks.instance(self.parameters, "parameters", Mapping, "a dict of arguments")
        given = dict(self.parameters)
        if self._is_built_in and isinstance(given.get("q"), type):  # a galois class
            given["q"] = getattr(given["q"], "order", given["q"])
        plain = json.loads(json.dumps(given, default=_plain))
        object.__setattr__(self, "parameters", plain)
        for name in _OPTIONS:
            if name != "failures" or self.failures is not None:
                value = checks.whole(getattr(self, name), name, least=int(name != "seed"))
                object.__setattr__(self, name, value)
        forget_if_edited()
        try:
            rng = () if self._is_built_in else (None,)
            inspect.signature(self._function()).bind(*rng, **self.parameters)
        except TypeError as error:
            raise InputError(
                f"experiment {self.name!r} does not take these parameters: {error}"
            ) from None

    @property
    def _is_built_in(self) -> bool:
        return isinstance(self.experiment, str) and ":" not in self.experiment

    def _function(self) -> Any:
        if not isinstance(self.experiment, str):
            return self.experiment
        return _built_in(self.name) if self._is_built_in else load_function(self.name, self.folder)

    @property
    def name(self) -> str:
        """The experiment's name in the results."""
        if isinstance(self.experiment, str):
            return self.experiment
        return getattr(self.experiment, "__qualname__", type(self.experiment).__name__)

    @property
    def id(self) -> str:
        """A hash of the name, the parameters and the seed; the stopping rule is not in it."""
        text = json.dumps([self.name, self.parameters, self.seed], sort_keys=True)
        return "t" + hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.lru_cache(maxsize=16)
def _experiment(name: str, parameters: str) -> Any:
    """Design a built-in experiment's code once for all its batches."""
    return _built_in(name)(**json.loads(parameters))


def _outcome(result: Any) -> bool:
    if not isinstance(result, int | np.bool_ | np.integer) or result not in (0, 1):
        raise InputError(f"a trial must return True if it failed, or False; got {result!r}")
    return bool(result)


@watching()
def run_batch(task: Task, start: int, stop: int) -> tuple[list[int], dict[str, float]]:
    """Return which of the trials from `start` up to `stop` failed, and the task's facts."""
    function, entropy, trials = task._function(), int(task.id[1:], 16), range(start, stop)
    rngs = (np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(i,))) for i in trials)
    try:
        if task._is_built_in:
            experiment = _experiment(task.name, json.dumps(task.parameters))
            outcomes, facts = experiment.outcomes(rngs), experiment.facts
        else:
            outcomes, facts = (_outcome(function(rng, **task.parameters)) for rng in rngs), {}
        return list(itertools.compress(trials, outcomes)), facts
    except InputError as error:
        raise InputError(f"{task.name} {task.parameters}: {error}") from error
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise FieldnetError(f"{task.name} {task.parameters}: {cause}") from error


def run_pickled(sweep: str, pickled: bytes, start: int, stop: int) -> Any:
    """Do as `run_batch`, in a worker that may have outlived an edit to the task's code."""
    forget_if_edited(sweep)
    with watching():
        task = pickle.loads(pickled)  # the sweep's own task, which it pickled a moment ago
    return run_batch(task, start, stop)


def grid(
    experiment: str | Callable[..., Any], parameters: Mapping[str, Any], **options: Any
) -> list[Task]:
    """Return a task for each combination of the lists in `parameters`; `options` go to each.

    >>> [task.parameters for task in grid("full_rank", {"q": [2, 3], "size": 4}, trials=100)]
    [{'q': 2, 'size': 4}, {'q': 3, 'size': 4}]
    """
    checks.instance(parameters, "parameters", Mapping, "a dict of values and lists of values")
    axes = [
        v if isinstance(v, list | tuple | range | np.ndarray) else [v] for v in parameters.values()
    ]
    if not 0 < (count := math.prod(map(len, axes))) <= MAX_TASKS:
        raise InputError(f"parameters must give 1 to {MAX_TASKS:,} tasks; got {count:,}")
    return [Task(experiment, dict(zip(parameters, p)), **options) for p in itertools.product(*axes)]


def read_tasks(path: PathLike) -> list[Task]:
    """Read a TOML file of ``[[task]]`` tables. Options at the top are their defaults."""
    document, tasks = Document.read(path), []
    text, folder = document.text(), os.path.dirname(os.path.abspath(path))
    document.check_nesting(text)
    try:
        spec = tomllib.loads(text)
        tables, keys = spec.pop("task", [{}]), ("experiment", "parameters", *_OPTIONS)
        for table in tables if isinstance(tables, list) else [tables]:
            checks.instance(table, "task", dict, "a [[task]] table")
            options = spec | table
            for key in options:
                checks.one_of(key, "each key", keys)
            checks.instance(options.get("experiment"), "experiment", str, "the name of a trial")
            experiment, parameters = options.pop("experiment"), options.pop("parameters", {})
            tasks += grid(experiment, parameters, folder=folder, **options)
    except tomllib.TOMLDecodeError as error:
        raise document.error(f"is not valid TOML: {error}. Mend it") from None
    except InputError as error:
        raise document.error(str(error)) from None
    return tasks
