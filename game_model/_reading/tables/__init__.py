"""Payoff tables as papers and spreadsheets hold them."""
