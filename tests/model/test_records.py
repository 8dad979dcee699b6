from tests.engine.harness import Desk, column, index


def test_lists_are_cut_between_indices_and_lose_nothing():
    whole = Desk.plain(*map(index, "PQRST")).engine.constituents()
    parts = list(whole.parts(rows=3))
    assert [part.indices.tolist() for part in parts] == [[0, 0], [1, 1, 2, 2], [3, 3], [4, 4]]
    assert column(parts[1], "shares", "R") == {"A": 100, "B": 200}
