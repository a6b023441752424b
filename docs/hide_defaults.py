"""Keep the defaults of dataclass fields out of the API reference."""

from typing import Any

import griffe


class HideDefaults(griffe.Extension):
    """Drop class attributes, which would be shown with the docstring of `int` or `str`."""

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        for name, member in list(cls.members.items()):
            if not member.is_alias and "class-attribute" in member.labels:
                cls.del_member(name)
