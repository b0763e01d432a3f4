"""The cluster needs an environment of its own, in which .ci/celery.sh runs its test."""

from importlib.util import find_spec

collect_ignore = [] if find_spec("dagster_celery") else ["test_cluster.py"]
