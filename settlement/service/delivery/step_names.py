from enum import StrEnum


class Step(StrEnum):
    """Steps that fall due together run in this order."""

    LIMITS = "limits"
    EXPIRY_RUN = "expiry_run"
    CHASE = "chase"
    MATCHING_DEADLINE = "matching_deadline"
    # These two are set again whenever news arrives, and set their own next time.
    CHECK_CLS = "check_cls"
    FOLLOW_UP = "follow_up"
    END_OF_DAY = "end_of_day"
    STATUS_REPORT = "status_report"
