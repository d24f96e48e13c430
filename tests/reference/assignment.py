"""The assignment problem by Bellman-Ford, on Python's exact integers."""


def cheapest(cost, columns):
    """Return each row's column in the cheapest matching, or None if no matching covers every row.

    `cost[row]` maps allowed columns to costs. Among equally cheap matchings, the first row has the
    lowest column, then the second, and so on: the columns are the low digits of the costs.
    """
    rows = len(cost)
    exact = [
        {c: value * columns**rows + c * columns ** (rows - 1 - row) for c, value in choice.items()}
        for row, choice in enumerate(cost)
    ]
    column_of, row_of = {}, {}
    for new in range(rows):
        paths = {column: (value, new) for column, value in exact[new].items()}
        pending = set(paths)
        while pending:
            passed = pending.pop()
            if passed in row_of:
                row = row_of[passed]
                for column, value in exact[row].items():
                    length = paths[passed][0] - exact[row][passed] + value
                    if column not in paths or length < paths[column][0]:
                        paths[column] = (length, row)
                        pending.add(column)
        empty = [column for column in paths if column not in row_of]
        if not empty:
            return None
        column = min(empty, key=paths.get)
        while column is not None:
            row = paths[column][1]
            row_of[column] = row
            column_of[row], column = column, column_of.get(row)
    return [column_of[row] for row in range(rows)]
