"""Showing results: tables, plots and the HTML report."""
