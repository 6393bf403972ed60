"""The pluggy host: finds linearizations by name."""

import inspect
import sys
import threading
import warnings
from importlib.metadata import EntryPoint, entry_points
from itertools import filterfalse
from typing import Any

import pluggy

from linframe.errors import ContractError, InputError, InputTypeError, PluginWarning
from linframe.linearization.base import Linearization
from linframe.polynomial import MONOMIAL, Dimensions

PROJECT = "linframe"
DEFAULT_FORM, DEFAULT_FORM_IN_A_BASIS = "first-companion", "comrade"
hookimpl = pluggy.HookimplMarker(PROJECT)


class _Hooks:
    @pluggy.HookspecMarker(PROJECT)
    def linframe_linearizations(self) -> list[type[Linearization]]:
        """The subclasses of ``Linearization`` that the plugin provides."""
        raise NotImplementedError


class Registry:
    """The known forms. Installed plugins are loaded at the first use, each in isolation."""

    def __init__(self) -> None:
        self._forms: dict[str, tuple[type[Linearization], str]] = {}
        self._waiting: list[EntryPoint] | None = None
        self._lock = threading.RLock()  # Reentrant: a plugin may look up forms as it loads.

    def forms(self) -> dict[str, tuple[type[Linearization], str]]:
        """For each name, the class and the plugin that it came from."""
        problems: list[str] = []
        with self._lock:
            if self._waiting is None:
                self._waiting = sorted(entry_points(group=PROJECT), key=_precedence)
            while point := next(filterfalse(_being_imported, self._waiting), None):
                self._waiting.remove(point)
                label = f"{point.name} ({point.value})"
                try:
                    problems += self._add(point.load(), label)
                except (Exception, SystemExit) as error:
                    problems.append(_skipped(label, error))
        _warn(problems)
        return self._forms

    def register(self, plugin: object) -> None:
        """Add the forms of one more plugin."""
        self.forms()
        label = getattr(plugin, "__name__", type(plugin).__name__)
        with self._lock:
            try:
                problems = self._add(plugin, label)
            except Exception as error:
                problems = [_skipped(label, error)]
        _warn(problems)

    def _add(self, plugin: object, label: str) -> list[str]:
        problems = []
        for form in _offered_by(plugin):
            problem = _fault(form)
            if problem is None:
                owner, source = self._forms.get(form.name, (form, label))
                # A class that is defined again, as in a notebook, replaces its earlier self.
                if owner is form or (source == label and _path(owner) == _path(form)):
                    self._forms[form.name] = (form, source)
                    continue
                problem = f"the name {form.name!r} is taken by the plugin {source}"
            problems.append(f"a form of the linframe plugin {label} was skipped: {problem}")
        return problems


def _offered_by(plugin: object) -> list[Any]:
    # A manager of its own: a plugin that fails validation can be left half registered.
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(_Hooks)
    manager.register(plugin() if inspect.isclass(plugin) else plugin)
    manager.check_pending()
    if not manager.hook.linframe_linearizations.get_hookimpls():
        raise ContractError("it has no linframe_linearizations() marked with @linframe.hookimpl")
    answers = manager.hook.linframe_linearizations()
    if not answers or any(inspect.isclass(answer) for answer in answers):
        raise ContractError("linframe_linearizations() must return a list of classes")
    return [form for answer in answers for form in answer]


def _fault(form: Any) -> str | None:
    if not (inspect.isclass(form) and issubclass(form, Linearization)):
        return f"{form!r} is not a subclass of Linearization"
    if inspect.isabstract(form):
        return f"{form.__name__} lacks {', '.join(sorted(form.__abstractmethods__))}"
    if not isinstance(getattr(form, "name", None), str) or not form.name:
        return f"{form.__name__} needs a class attribute name, a non-empty string"
    return None


def _precedence(point: EntryPoint) -> tuple[bool, str, str]:
    """The plugins that ship with linframe come first, so no other can take their names."""
    return point.dist is None or point.dist.name != PROJECT, point.name, point.value


def _being_imported(point: EntryPoint) -> bool:
    """A plugin that looks up a form as it is imported has no hook yet, so it has to wait."""
    module = sys.modules.get(point.value.partition(":")[0].strip())
    return getattr(getattr(module, "__spec__", None), "_initializing", False)


def _path(form: type) -> tuple[str, str]:
    return form.__module__, form.__qualname__


def _skipped(label: str, error: BaseException) -> str:
    return f"the linframe plugin {label} was skipped: {type(error).__name__}: {error}"


def _warn(problems: list[str]) -> None:
    for problem in problems:
        warnings.warn(problem, PluginWarning, stacklevel=4)


_registry = Registry()


def register_plugin(plugin: object) -> None:
    """Add a plugin at run time: a module or object with the hook ``linframe_linearizations``.

    A broken plugin, or a form whose name is taken, is skipped with a ``PluginWarning``.
    """
    _registry.register(plugin)


def available_linearizations() -> list[str]:
    """The names of all known forms, in alphabetical order."""
    return sorted(_registry.forms())


def linearization_classes() -> dict[str, type[Linearization]]:
    """The classes of all known forms, by name in alphabetical order."""
    return {name: form for name, (form, _) in sorted(_registry.forms().items())}


def get_linearization(name: str, /, **options: Any) -> Linearization:
    """The form of this name, made with the given options."""
    if not isinstance(name, str):
        raise InputTypeError(f"the name of a linearization is a string, not {name!r}")
    forms = _registry.forms()
    if name not in forms:
        known = ", ".join(sorted(forms)) or "none, because linframe is not installed"
        raise InputError(f"unknown linearization {name!r}; the known ones are {known}")
    form, _ = forms[name]
    try:
        return form(**options)
    except TypeError:
        signature = inspect.signature(form)
        try:
            signature.bind(**options)
        except TypeError as error:
            takes = ", ".join(signature.parameters) or "none"
            raise InputTypeError(f"{name}: {error}; its options are: {takes}") from None
        raise


def as_linearization(value: str | Linearization) -> Linearization:
    """``value`` itself if it is a form, and otherwise the form that it names."""
    if isinstance(value, Linearization):
        return value
    if isinstance(value, str):
        return get_linearization(value)
    hint = f"; pass {value.__name__}()" if inspect.isclass(value) else ""
    raise InputTypeError(
        f"linearization must be a name or an instance of Linearization, not {value!r}{hint}"
    )


def choose_form(value: str | Linearization | None, dims: Dimensions) -> Linearization:
    """As ``as_linearization``, where None is the default form for the basis."""
    if value is None:
        value = DEFAULT_FORM if dims.basis is MONOMIAL else DEFAULT_FORM_IN_A_BASIS
    return as_linearization(value)
