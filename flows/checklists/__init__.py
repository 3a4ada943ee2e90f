"""Each flow's steps, in order. No arithmetic, and no Prefect, so that `--direct` can run them."""
