"""What every job starts from. An option that all jobs share belongs here."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from modem.arguments import PathName, number_of, of_type, path_of
from modem.files import JobFile
from modem.frame.plugin_use import check_csi, check_used
from modem.notes import Note
from modem.plugins.channel import user_channels
from modem.plugins.kinds import user_plugins
from modem.scenario.files import built_in, read_scenario
from modem.scenario.keys import at_snr, changed, flatten, spelt_out
from modem.scenario.model import Scenario
from modem.schemes import layout_of, scheme_with

if TYPE_CHECKING:
    from modem.measure.adapt import Choice
    from modem.measure.choice.trials import Trials

ScenarioLike = Scenario | PathName
OwnChannels = Mapping[str, Callable[..., object] | str]
OwnPlugins = Mapping[str, Callable[..., object] | str]
# Takes the name of a step, the work done, and its total if that is known.
Progress = Callable[[str, int, int | None], None]
# Takes what the user should hear before the work starts.
Warn = Callable[[Note], None]


def ignore(*told: object) -> None:
    """The callback of a caller that doesn't listen."""


class Setup:
    """A scenario with changes to it, and the user's own code. Making one loads that code.

    A command makes it from its flags, and a public function from its arguments.
    """

    def __init__(
        self,
        scenario: ScenarioLike | None,
        settings: Mapping[str, object] | None = None,
        *,
        snr_db: float | None = None,
        seed: int | None = None,
        channels: OwnChannels | None = None,
        plugins: OwnPlugins | None = None,
        adapt: bool = False,
    ) -> None:
        of_type(settings, Mapping, "settings", "a dictionary")
        self._named = scenario
        self.adapts = bool(of_type(adapt, bool, "adapt", "True or False"))
        self._choices: dict[Scenario, Choice] = {}
        self._snr_db = number_of(snr_db, "snr_db")
        self.settings = spelt_out(flatten(settings or {}))
        if seed is not None:
            self.settings["seed"] = seed
        self.channels = user_channels(channels)
        self.plugins = user_plugins(plugins)
        self._code = [(code, "a channel's code") for code in (channels or {}).values()]
        self._code += [(code, "a plug-in's code") for code in (plugins or {}).values()]

    @property
    def names_scenario(self) -> bool:
        return self._named is not None

    def scenario(
        self, otherwise: ScenarioLike | None = None, progress: Progress = ignore
    ) -> Scenario:
        """The checked scenario with its changes. Where none was named, they apply to `otherwise`.

        A job that `adapts` gets it with modulations and rates for its links, and may get `notes`.
        """
        scenario = self.as_given(otherwise)
        if self.adapts:
            scenario = changed(scenario, self._choice(scenario, progress).settings)
        layout_of(scenario)
        return scenario

    def _choice(self, scenario: Scenario, progress: Progress) -> "Choice":
        from modem.measure.adapt import working_choice

        if scenario not in self._choices:
            trials = self.trials(lambda frames: progress("adapting", frames, None))
            self._choices[scenario] = working_choice(scenario, self.settings, trials)
        return self._choices[scenario]

    @property
    def notes(self) -> list[Note]:
        """On what adapting has chosen."""
        from modem.diagnosis.unused_keys import dropped_by_adapting

        return [
            note
            for scenario, choice in self._choices.items()
            for note in (*dropped_by_adapting(scenario, self.settings), *choice.notes())
        ]

    def trials(self, on_lap: Callable[[int], None] | None = None) -> "Trials":
        """For trying settings with the user's own code in the link."""
        from modem.measure.choice.trials import Trials

        return Trials(self.channels, self.plugins, on_lap=on_lap)

    def link(self, otherwise: ScenarioLike | None = None, in_process: bool = False) -> Scenario:
        """As `scenario`, for a job that runs its nodes. So the plug-ins must suit it.

        Only one that holds the whole link `in_process` can have perfect CSI.
        """
        check_csi(self.as_given(otherwise), self.channels, self.plugins, in_process)
        scenario = self.scenario(otherwise)
        check_used([scheme_with(scenario, self.plugins).layout], self.plugins)
        return scenario

    def as_given(self, otherwise: ScenarioLike | None = None) -> Scenario:
        """The settings apply before the SNR, but a path's own strength among them stays."""
        named = self._named if self.names_scenario else otherwise
        if not isinstance(named, Scenario):
            named = read_scenario(str(path_of(named, "the scenario")))
        scenario = changed(named, self.settings)
        if self._snr_db is not None:
            strengths = {
                key: value
                for key, value in self.settings.items()
                if key.endswith((".snr_db", ".distance"))
            }
            scenario = changed(at_snr(scenario, self._snr_db), strengths)
        return scenario

    def files(self) -> Iterator[JobFile]:
        """The files that the scenario and the user's code come from."""
        if self.names_scenario and not isinstance(self._named, Scenario):
            path = path_of(self._named, "the scenario")
            if not path.exists() or path.is_dir():
                path = built_in().get(str(path), path)
            yield JobFile(path, "the scenario")
        for code, role in self._code:
            if source := _source_of(code):
                yield JobFile(source, role)
                for module in _modules_under(source.resolve().parent):
                    yield JobFile(module, "a module that is in use")


def _source_of(code: object) -> Path | None:
    """The file of FILE.py:NAME, of a function, or of a callable object's class."""
    if isinstance(code, str):
        return Path(code.rpartition(":")[0])
    code = getattr(code, "func", code)  # of a functools.partial
    try:
        return Path(inspect.getfile(code if inspect.isroutine(code) else type(code)))
    except (TypeError, OSError):
        return None


def _modules_under(folder: Path) -> Iterator[Path]:
    """The imported modules that lie in a folder, as those that a user's code imports do."""
    for module in list(sys.modules.values()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and file.startswith(str(folder)):
            yield Path(file)
