"""Parts that users write as plain Python objects.

Each enters by the same seam as a built-in part, and declares nothing. `guest` copies an object,
calls it and reports its faults. `roles` has what each key asks of one.
"""

from kofn.model.own.guest import SAVED_AS, name_of
from kofn.model.own.roles import ROLES, checked_choice, is_object

__all__ = ["ROLES", "SAVED_AS", "checked_choice", "is_object", "name_of"]
