"""Frozen, validated data: the shop, its map, events, plans and routes."""
