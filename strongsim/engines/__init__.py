"""The two engines, behind the one interface of `interface.py`."""
