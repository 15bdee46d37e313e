"""The `gliafield` command. It has no Python interface of its own."""

__all__: list[str] = []
