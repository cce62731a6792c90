"""The checks that withdraw a guarantee. They spend no α, as they only ever turn it off.

Each is a small function of a cell's history, so it gives the same verdict on any cluster and after
a resume. verdict.py applies them; docs/guarantees.md lists them for users.
"""
