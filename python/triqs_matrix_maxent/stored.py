"""The result classes that archives hold, by their format tag."""

from typing import Any

CLASSES: dict[str, Any] = {}
