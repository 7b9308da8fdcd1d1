"""The tasks, each a folder on the shared parts. A CRF takes another task's results as plain
values: only a task's analysis, command and training files import another task.

The commands and the runner look for these in a folder:

    command.py     `command`, and perhaps `train` or an `evaluate` with options of its own
    evaluation.py  `METRIC`, if the task has annotations to compare
    study.py       `STUDY`, which is all that a recipe needs
    demo.py        `write(folder)`, the corpus of the recipe TASK-demo
"""

# By folder, which is also a recipe's `task`, the name of the command.
TASKS = {
    "chords": "chords",
    "beats": "beats",
    "keys": "keys",
    "sections": "sections",
    "notes": "notes",
    "alignment": "align",
    "instruments": "instruments",
    "harmony": "harmony",
    "trees": "parse",
    "tags": "tags",
    "emotion": "emotion",
}
