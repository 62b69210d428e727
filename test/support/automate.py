"""Runs the Pulumi program in the working directory through the Automation API, since the lab has no host for Python.

usage: automate.py up|preview STACK [KEY=VALUE...]
"""

import runpy
import sys

from pulumi import automation

operation, stack_name, *settings = sys.argv[1:]
workspace = automation.LocalWorkspace(work_dir=".", program=lambda: runpy.run_path("__main__.py") and None)
stack = automation.Stack.create_or_select(stack_name, workspace)
if settings:
    pairs = (setting.split("=", 1) for setting in settings)
    stack.set_all_config({key: automation.ConfigValue(value) for key, value in pairs})
getattr(stack, operation)(on_output=print)
