"""From one design and a demand to the best timetable, with a bound on any other.

Start with `answer`. It reads the `problem` from a config, and `text` words the result.

- For least squares, `subsets` lists or searches who may wake together, `programme` shares the time
  among them, `rounding` makes whole rounds of that, and `certificate` checks the bound.
- For a filter, `cycles` searches repeating cycles, which `riccati` judges.

Time is counted in rounds, and an error is an MSE. A subset is a row of K sensors' numbers, in which
N stands for nobody.
"""
