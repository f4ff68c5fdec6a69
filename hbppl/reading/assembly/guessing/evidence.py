"""Questions about a column's cells, whose answers are evidence of its role."""

import numpy as np

from hbppl.reading.tables.column import Column, joint_ranks

MOST = 0.9
"""The share of tasks in which a pattern must hold. A few faulty tasks should not hide it."""
_LARGEST_CONCEPT = 500


def task_numbers(respondent: Column, task: Column) -> np.ndarray:
    """(rows,): a number from 0 for each task of each respondent, in rows that need not be sorted."""
    _, numbers = np.unique(joint_ranks(respondent.codes, task.codes), return_inverse=True)
    return np.asarray(numbers)


def marks_one_per_task(tasks: np.ndarray, column: Column) -> bool:
    """Whether the column has few values, and is 1 on exactly one row of most tasks."""
    if len(column.cells) > 4 or np.bincount(tasks).max() < 2:
        return False
    ones = np.bincount(tasks, column.truths[column.codes] == 1)
    return bool(np.mean(ones == 1) > MOST)


def numbers_concepts(tasks: np.ndarray, column: Column) -> bool:
    """Whether the column runs 1, 2, ... through most tasks."""
    if not column.is_numeric or len(column.cells) < 2:
        return False
    sizes = np.bincount(tasks)
    numbers = np.clip(np.nan_to_num(column.numbers), 0, _LARGEST_CONCEPT)[column.codes]
    # For n whole numbers, the sum of 2 ** number is 2 ** (n + 1) - 2 when they are 1 to n, in any order.
    expected = 2.0 ** (sizes.clip(0, _LARGEST_CONCEPT) + 1) - 2
    counts_up = np.bincount(tasks, 2**numbers) == expected
    return bool(np.mean(counts_up & (sizes > 1)) > MOST)
