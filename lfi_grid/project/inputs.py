"""The inputs of a project: its discharge, and the rain, soil and storage of ``[cascade]``."""

from dataclasses import dataclass
from typing import Self

from lfi_grid.core.errors import ConfigError, require_choice
from lfi_grid.core.water_cycle import CONFIGURED, spoken
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.project.config import Config, OutputKeys


@dataclass(frozen=True)
class ProjectInput:
    """Where the files of one input are, how they are read, and where their history lies.

    Attributes:
        store: The folder with this input's history, caches and lock.
        only_rivers: Whether the upstream area, the mask and the box of ``[input]`` choose its
            cells. Otherwise it has all cells with values.
    """

    config: Config
    patterns: tuple[str, ...]
    reading: ReadOptions
    store: OutputKeys
    only_rivers: bool

    @classmethod
    def of_rivers(cls, config: Config) -> Self:
        """The discharge of the river cells, as the index takes it."""
        return cls(config, config.input.discharge, config.input.for_reading(), config.output, True)

    @classmethod
    def of_cascade(cls, config: Config, kind: str) -> Self:
        """One kind of input on all of its cells. Discharge too has a history of its own here."""
        store = config.output.model_copy(update={"directory": config.output.cascade / kind})
        if kind == "discharge":
            return cls(config, config.input.discharge, config.input.for_reading(), store, False)
        require_choice("The part", kind, CONFIGURED)
        if not (keys := getattr(config.cascade, kind)).files:
            raise ConfigError(
                f"This needs the {spoken(kind)}. Add [cascade.{kind}] to the configuration, and "
                'below it files = "...".'
            )
        return cls(config, keys.files, keys.for_reading(kind, f"cascade.{kind}."), store, False)
