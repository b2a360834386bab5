"""Settling what `hozen init` proposes, as its user would."""

import re
import tomllib

from hozen.cli.warehouse import init
from hozen.flows import load_settings

from .runs import run_in


class Proposed:
    def __init__(self, folder, *files):
        self.folder, self.config = folder, folder / "hozen.toml"
        init([str(file) for file in files], self.config)
        self.text = self.config.read_text("utf-8")
        self.unsettled = tomllib.loads(self.text)

    def uncomment(self, *starts):
        """Take the first answer that begins with each of these. It must stand under a marked question."""
        for start in starts:
            found = re.search(rf"(?m)^# {re.escape(start)}", self.text)
            assert found, f"{start} is not offered in\n{self.text}"
            table = self.text[: found.start()].rpartition("\n\n")[2]
            assert "TO DECIDE" in table or "Another answer" in table
            self.text = self.text[: found.start()] + self.text[found.start() + 2 :]
        return self

    def settings(self, **defaults):
        """As they stand, with these added under [defaults], which is the last table."""
        text = self.text.replace('model = "auto"\n', "") if "model" in defaults else self.text
        self.config.write_text(
            text + "".join(f"{key} = {value!r}\n" for key, value in defaults.items()), "utf-8"
        )
        return load_settings(self.config)

    def run(self, **defaults):
        settings = self.settings(**defaults)
        return run_in(self.folder, settings.inputs, settings)

    def load(self, bench):
        settings = self.settings()
        return bench.load(*(self.folder / name for name in settings.inputs), **_reading(settings))


def _reading(settings):
    return settings.model_dump(exclude_unset=True, exclude={"inputs", "defaults", "cohorts"})
