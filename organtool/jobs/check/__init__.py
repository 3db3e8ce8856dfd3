"""`organtool check`: what is wrong with a set, worst first."""

from organtool.jobs.check.run import Examination, check_set, examine
from organtool.jobs.check.worker import HEARD_KEY_OFFS, Checked, examine_group

__all__ = ["HEARD_KEY_OFFS", "Checked", "Examination", "check_set", "examine", "examine_group"]
