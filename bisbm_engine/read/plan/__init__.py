"""From a decoded sheet to a table: rules propose, one place resolves, and a plan is applied.

`draft.py` proposes the ways in which a table may lie, and `orientation.py` chooses among them.
The rules of `margins.py` and `features.py` then give each line its role, in `resolve.py`.
`apply.py` guesses nothing.
"""
