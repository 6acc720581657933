"""The methods that the default solver combines, and how it shares the budget among them."""
