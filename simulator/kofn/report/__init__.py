"""The page, the figures and the terminal's text, made from results alone.

Start with `page.write_report` or `terminal.summary_text`. `verdict` chooses the findings to tell,
and `sentences` puts them into words. No code reads those words.
"""
