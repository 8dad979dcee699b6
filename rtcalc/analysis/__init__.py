"""Reading published output back: the reasons for a move, and a factsheet."""
