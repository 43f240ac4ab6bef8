from ..runways.assignments import LISTS_NONE, Assignments, check_list_length

__all__ = ["LISTS_NONE", "Assignments", "check_list_length"]
