"""Running a study: splitting it into tasks, sharing them among workers, and resuming.

Start with `session.executed`, then `runner.Runner`.
"""
