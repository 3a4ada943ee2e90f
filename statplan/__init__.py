"""Territory reviews, excess development factors and discounted reserves."""
