"""Leads a Nav2 robot through its `FollowPath` action, so that its own controller stays in charge."""
