"""The headers of loss runs and ledgers: which columns make up each amount, and the date of the valuation."""
