"""All that the truth of a bound rests on. doc/guarantees.rst gives the order."""
