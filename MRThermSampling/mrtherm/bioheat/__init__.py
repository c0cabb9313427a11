"""The Pennes equation on a graded mesh around the heat source."""
