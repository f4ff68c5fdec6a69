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


def is_marked(column: Column) -> np.ndarray:
    """(rows,): true where the cell is not 0, no or blank."""
    return np.asarray(((column.truths != 0) & ~column.missing)[column.codes])


def marks_one_per_task(tasks: np.ndarray, column: Column) -> bool:
    """Whether the column has few values, and 1 or its only other mark is on exactly one row of most tasks."""
    if len(column.cells) > 4 or np.bincount(tasks).max() < 2:
        return False
    is_mark = (column.truths != 0) & ~column.missing
    if is_mark.sum() > 1:
        is_mark = column.truths == 1
    return bool(np.mean(np.bincount(tasks, is_mark[column.codes]) == 1) > MOST)


def are_exclusive(first: Column, second: Column) -> bool:
    """Whether two columns hardly ever mark the same row."""
    marked = is_marked(first)
    return bool(np.sum(marked & is_marked(second)) <= 0.02 * marked.sum())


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
