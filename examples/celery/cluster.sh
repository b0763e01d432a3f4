#!/usr/bin/env bash
# A whole cluster on this machine's loopback: PostgreSQL, Redis, two Celery workers, and the UI with its daemon.
#
#   cluster.sh start STUDY.toml HOME
#   cluster.sh stop HOME
#
# It needs Debian's postgresql and redis-server, and `pip install ".[celery]"` in the active environment.
# UI_PORT, POSTGRES_PORT and REDIS_PORT choose the ports. Data, logs and process ids are in HOME/cluster.
set -euo pipefail

die() {
    echo "cluster.sh: $*" >&2
    exit 1
}

# PostgreSQL refuses to run as root.
postgres() {
    local programs as_user=()
    programs=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
    ((EUID != 0)) || as_user=(runuser -u postgres --)
    (cd / && "${as_user[@]}" "$programs/$1" "${@:2}")
}

# Each service leads a process group, so that its children can be stopped with it.
launch() {
    setsid "${@:2}" < /dev/null >> "$state/$1.log" 2>&1 &
    echo $! > "$state/$1.pid"
    ps -o lstart= -p $! > "$state/$1.started"
}

# The start time tells the service from a later process with the same id.
is_running() {
    [[ -f $state/$1.pid ]] || return 1
    local pid
    pid=$(< "$state/$1.pid")
    [[ $(ps -o lstart= -p "$pid") == "$(< "$state/$1.started")" && $(ps -o stat= -p "$pid") != Z* ]]
}

wait_until() {
    for _ in {1..900}; do
        "${@:2}" &> /dev/null && return
        is_running "$1" || break
        sleep 1
    done
    die "$1 did not start: see $state/$1.log"
}

start_postgres() {
    local data=$state/postgres
    if [[ ! -f $data/PG_VERSION ]]; then
        mkdir -p "$data"
        ((EUID != 0)) || chown postgres "$data" "$state/password"
        postgres initdb -D "$data" -U dagster -A scram-sha-256 -E UTF8 --pwfile "$state/password" > /dev/null ||
            die "initdb failed. As root, HOME must be somewhere that the user postgres can reach"
    fi
    postgres pg_ctl -D "$data" -l "$data/server.log" -t 300 -s start \
        -o "-c listen_addresses=127.0.0.1 -c unix_socket_directories='' -p $postgres_port"
}

start() {
    local study=$1 password
    local ui_port=${UI_PORT:-3000} postgres_port=${POSTGRES_PORT:-54320} redis_port=${REDIS_PORT:-63790}
    compgen -G '/usr/lib/postgresql/*/bin/initdb' > /dev/null && command -v redis-server > /dev/null ||
        die "install the servers first: apt-get install postgresql redis-server"
    python -c 'import dagster_celery, dagster_postgres' 2> /dev/null || die 'pip install ".[celery]" first'
    ! is_running redis || die "a cluster is already running in $home"
    mkdir -p "$state" "$home/dagster"
    trap stop EXIT

    # Other users of this machine can reach loopback, so both servers take a password.
    [[ -f $state/password ]] || (umask 077 && python -c 'import secrets; print(secrets.token_hex())' > "$state/password")
    password=$(< "$state/password")
    (
        umask 077
        printf '%s\n' "bind 127.0.0.1" "port $redis_port" 'save ""' "requirepass $password" > "$state/redis.conf"
        printf 'export %s=%q\n' \
            COVID_ASSETS_STUDY "$study" \
            COVID_ASSETS_HOME "$home" \
            DAGSTER_HOME "$home/dagster" \
            DAGSTER_POSTGRES_URL "postgresql+psycopg2://dagster:$password@127.0.0.1:$postgres_port/postgres" \
            CELERY_BROKER_URL "redis://:$password@127.0.0.1:$redis_port/0" \
            CELERY_RESULT_BACKEND "redis://:$password@127.0.0.1:$redis_port/1" > "$state/environment"
    )
    source "$state/environment"
    grep -qs CeleryRunLauncher "$DAGSTER_HOME/dagster.yaml" || cp "$(dirname "$0")/dagster.yaml" "$DAGSTER_HOME"

    start_postgres
    launch redis redis-server "$state/redis.conf"
    wait_until redis env REDISCLI_AUTH="$password" redis-cli -e -p "$redis_port" ping
    # With prefetching, a busy worker holds the next run back from an idle one.
    for worker in worker1 worker2; do
        : > "$state/$worker.log"
        launch $worker celery --app dagster_celery.app worker --hostname "$worker@%h" --loglevel info \
            --concurrency 1 --disable-prefetch --max-tasks-per-child 1
    done
    launch ui covid-assets ui --port "$ui_port"
    for worker in worker1 worker2; do
        wait_until $worker grep ' ready\.' "$state/$worker.log"
    done
    wait_until ui bash -c ": < /dev/tcp/127.0.0.1/$ui_port"
    trap - EXIT
    echo "The UI is at http://127.0.0.1:$ui_port. For other commands on this home: source $state/environment"
}

stop() {
    for service in ui worker1 worker2 redis; do
        if is_running $service; then
            pid=$(< "$state/$service.pid")
            kill "$pid"
            for _ in {1..60}; do
                is_running $service && sleep 1 || break
            done
            kill -KILL -- "-$pid" 2> /dev/null || true
        fi
        rm -f "$state/$service".{pid,started}
    done
    [[ ! -f $state/postgres/postmaster.pid ]] || postgres pg_ctl -D "$state/postgres" -m fast -s stop
}

case ${1:-}:$# in
    start:3 | stop:2) home=$(realpath -m "${!#}") state=$home/cluster ;;
    *) die "usage: cluster.sh start STUDY.toml HOME, or cluster.sh stop HOME" ;;
esac
if [[ $1 == start ]]; then start "$(realpath "$2")"; else stop; fi
