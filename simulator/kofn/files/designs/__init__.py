"""Design files: one row a sensor, as components, angles or positions. Start with `reader`."""

from kofn.files.designs.reader import DesignFile, read_design

__all__ = ["DesignFile", "read_design"]
