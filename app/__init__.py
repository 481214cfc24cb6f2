"""What people touch: the command line, the web pages, and the same from Python."""

from cropdots.app.api import check, dots, label, run, simulate, status
from cropdots.methods.errors import CropdotsError, InputError

__all__ = ["CropdotsError", "InputError", "check", "dots", "label", "run", "simulate", "status"]
