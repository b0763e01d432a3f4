"""Keeping score. The measures themselves are in `sql/`, one file a table."""

from covid_assets.scoring.tables import LEADERBOARD_QUERY, SCORE_TABLES, create_score_tables, past_scores

__all__ = ["LEADERBOARD_QUERY", "SCORE_TABLES", "create_score_tables", "past_scores"]
