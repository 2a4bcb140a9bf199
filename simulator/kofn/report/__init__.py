"""Figures, the page and the terminal's text, made from results alone."""
