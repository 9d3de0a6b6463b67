"""The quick way to split clean text agrees with Python's csv module."""

import csv
import io
import random

from endemia.inputs.tables.delimited import Block


def test_a_block_has_the_rows_and_columns_that_csv_finds():
    choose, blocks = random.Random(0), 0
    cells = ["", "1", "2.5", "São Paulo", "a ", "#", "x\u2028y"] * 6 + [" b", "\n", ",", ";"]
    for _ in range(2000):
        separator, width = choose.choice(",;\t| "), choose.randint(1, 4)
        lines = (
            separator.join(choose.choices(cells, k=width)) for _ in range(choose.randint(1, 5))
        )
        text = "\n".join(lines) + choose.choice(["", "\n", "\n\n"])
        if block := Block.of(text, separator):
            rows = list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
            assert (list(block), block[1:], block[-1]) == (rows, rows[1:], rows[-1])
            assert block.column(1, 1, len(rows)) == [row[1] for row in rows[1:]]
            blocks += 1
    assert blocks > 400
