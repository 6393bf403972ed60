"""Finding forms by name, and surviving other people's plugins."""

import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import attrs
import pytest

import linframe as lf
from linframe.errors import InputTypeError, PluginWarning
from linframe.linearization import registry

FirstCompanion = type(lf.get_linearization("first-companion"))
INSTALLED = sorted(registry.Registry().forms())


@pytest.fixture(autouse=True)
def _fresh_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registry", registry.Registry())


@attrs.frozen(kw_only=True)
class Mine(FirstCompanion):
    name = "mine"

    gamma: float = attrs.field(default=1.0, converter=float)


class Impostor(FirstCompanion):
    name = "fiedler"


class Unfinished(lf.Linearization):
    name = "unfinished"

    def build(self, polynomial):
        return polynomial


class Nameless(FirstCompanion):
    name = ""


def offering(answer):
    class Offering:
        @lf.hookimpl
        def linframe_linearizations(self):
            return answer

    return Offering()


class Misspelt:
    @lf.hookimpl
    def linframe_linearisations(self):
        return [Mine]


class Unmarked:
    def linframe_linearizations(self):
        return [Mine]


class Demanding:
    @lf.hookimpl
    def linframe_linearizations(self, config):
        return [Mine]


class Raising:
    @lf.hookimpl
    def linframe_linearizations(self):
        raise RuntimeError("no licence")


def test_a_registered_form_is_found_by_name_and_reduces():
    lf.register_plugin(offering([Mine]))
    assert lf.available_linearizations() == sorted([*INSTALLED, "mine"])
    assert lf.get_linearization("mine", gamma=2) == Mine(gamma=2)
    P = lf.gallery.random_polynomial(2, 3, 2, rng=0)
    E = lf.gallery.random_perturbation(P, 1e-8, linearization="mine", rng=1)
    assert lf.reduce(P, E, linearization="mine").linearization == "mine"


def test_registries_are_independent():
    lf.register_plugin(offering([Mine]))
    assert "mine" not in registry.Registry().forms()


def test_a_plugin_may_be_a_class_and_may_be_registered_twice():
    plugin = offering([Mine])
    for _ in range(2):
        lf.register_plugin(type(plugin))
        lf.register_plugin(plugin)
    assert lf.get_linearization("mine") == Mine()


def test_a_class_that_is_defined_again_replaces_itself():
    for version in (1, 2):

        class Draft(FirstCompanion):
            name, number = "draft", version

        lf.register_plugin(offering([Draft]))
    assert lf.get_linearization("draft").number == 2


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(lf.InputError, match="unknown linearization 'fielder'") as caught:
        lf.get_linearization("fielder")
    assert ", ".join(INSTALLED) in str(caught.value)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("fiedler", {"ordre": (0, 1)}, "'ordre'.*its options are: order"),
        ("first-companion", {"name": "x"}, "'name'.*its options are: none"),
        (FirstCompanion, {}, "is a string"),
    ],
)
def test_unknown_options_and_odd_names_are_refused(name, options, cause):
    with pytest.raises(InputTypeError, match=cause):
        lf.get_linearization(name, **options)


def test_a_forms_own_type_error_is_not_blamed_on_an_unknown_option():
    lf.register_plugin(offering([Mine]))
    with pytest.raises(TypeError, match="float") as caught:
        lf.get_linearization("mine", gamma=None)
    assert "its options are" not in str(caught.value)


@pytest.mark.parametrize(
    ("plugin", "cause"),
    [
        (Misspelt(), "Misspelt.*linframe_linearisations"),
        (Unmarked(), "Unmarked.*@linframe.hookimpl"),
        (Demanding(), "(?s)Demanding.*config"),
        (Raising(), "Raising.*RuntimeError: no licence"),
        (offering(None), "Offering.*list of classes"),
        (offering(Mine), "Offering.*list of classes"),
        (Mine, "Mine.*no linframe_linearizations"),
    ],
)
def test_a_broken_plugin_is_named_and_skipped(plugin, cause):
    with pytest.warns(PluginWarning, match=cause) as caught:
        lf.register_plugin(plugin)
    assert [warning.filename for warning in caught] == [__file__]
    assert lf.available_linearizations() == INSTALLED


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        (Mine(), "not a subclass"),
        (dict, "not a subclass"),
        (Unfinished, "Unfinished lacks extract, structure_mask"),
        (Nameless, "Nameless needs a class attribute name"),
        (Impostor, "'fiedler' is taken by the plugin fiedler"),
    ],
)
def test_a_bad_form_is_skipped_and_its_neighbour_kept(form, cause):
    with pytest.warns(PluginWarning, match=f"Offering.*{cause}"):
        lf.register_plugin(offering([form, Mine]))
    assert lf.available_linearizations() == sorted([*INSTALLED, "mine"])
    assert type(lf.get_linearization("fiedler")).__module__ == "linframe_fiedler"


def source(name, hook="linframe_linearizations"):
    return textwrap.dedent(f"""
        import linframe as lf
        from linframe_companion import FirstCompanion

        class Form(FirstCompanion):
            name = {name!r}

        @lf.hookimpl
        def {hook}():
            return [Form]
    """)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a distribution with one module and one entry point, as an installer does."""
    modules = []

    def install(module, text, point=None):
        metadata = tmp_path / f"{module}-1.0.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
        (metadata / "entry_points.txt").write_text(f"[linframe]\n{point or module} = {module}\n")
        if text is not None:
            (tmp_path / f"{module}.py").write_text(text)
        modules.append(module)
        monkeypatch.syspath_prepend(tmp_path)

    yield install
    for module in modules:
        sys.modules.pop(module, None)


def test_an_entry_point_is_loaded_at_the_first_use(install):
    install("good_plugin", source("good"))
    registry.Registry()
    assert "good_plugin" not in sys.modules
    assert type(lf.get_linearization("good")).__module__ == "good_plugin"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "ModuleNotFoundError"),
        ("def (", "SyntaxError"),
        ("raise RuntimeError('no licence')", "no licence"),
        ("raise SystemExit(1)", "SystemExit"),
        ("", "no linframe_linearizations"),
        (source("bad", hook="linframe_linearization"), "unknown hook"),
        (source("fiedler"), "'fiedler' is taken"),
    ],
    ids=["missing", "syntax", "raises", "exits", "empty", "misspelt", "clashing"],
)
def test_a_broken_entry_point_warns_once_and_leaves_the_others_working(install, text, cause):
    # Its name sorts before every other, so it would be first to load and to claim a name.
    install("a_bad_plugin", text)
    install("good_plugin", source("good"))
    with pytest.warns(PluginWarning, match=f"a_bad_plugin.*{cause}") as caught:
        names = lf.available_linearizations()
    assert len(caught) == 1
    assert names == lf.available_linearizations() == sorted([*INSTALLED, "good"])
    assert type(lf.get_linearization("fiedler")).__module__ == "linframe_fiedler"


def test_a_clash_between_third_parties_names_both(install):
    install("plugin_two", source("shared"))
    install("plugin_one", source("shared"))
    with pytest.warns(PluginWarning, match="plugin_two.*taken by the plugin plugin_one"):
        form = lf.get_linearization("shared")
    assert type(form).__module__ == "plugin_one"


def test_entry_points_may_share_a_name(install):
    install("plugin_one", source("one"), point="companion")
    install("plugin_two", source("two"), point="companion")
    assert lf.available_linearizations() == sorted([*INSTALLED, "one", "two"])


def test_a_plugin_may_look_up_a_built_in_form_as_it_loads(install):
    install("a_curious_plugin", source("curious") + "lf.get_linearization('symmetric')\n")
    assert "curious" in lf.available_linearizations()


def test_threads_wait_for_discovery_to_finish(install):
    install("slow_plugin", "import time; time.sleep(0.05)" + source("slow"))
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: lf.available_linearizations(), range(4)))
    assert answers == [sorted([*INSTALLED, "slow"])] * 4


def test_a_plugin_may_look_up_forms_while_the_user_imports_it(tmp_path):
    (tmp_path / "eager.py").write_text(
        "import linframe as lf\n"
        "class Eager(type(lf.get_linearization('first-companion'))):\n"
        "    name = 'eager'\n"
        "@lf.hookimpl\n"
        "def linframe_linearizations():\n"
        "    return [Eager]\n"
    )
    metadata = tmp_path / "eager-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: eager\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[linframe]\neager = eager\n")
    code = "import eager, linframe; print(linframe.get_linearization('eager'))"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert (done.stdout.strip(), done.stderr) == (b"eager", b"")
