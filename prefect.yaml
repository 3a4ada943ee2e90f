# The deployments and schedules of one workspace. `statplan init` puts a copy in the workspace, and
# `statplan serve` deploys that copy, so change the schedules there and start it again. From the
# workspace's folder, `prefect deploy --all` does the same for a server of your own.
#
# A scheduled run values the last day of the quarter (reserve, back-test) or of the year (the others)
# that ended before its scheduled time. It publishes nothing until the data reach that day.

# Names the deployments and their work pool. On a shared server each workspace needs its own name:
# replace it throughout this file.
name: &book statplan

definitions:
  work_pool: &pool
    name: *book
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
  every_second_year: &every_second_year
    # DTSTART is the anchor. Without it, the count of years would begin again at each deployment.
    - rrule: "DTSTART:20260115T060000\nRRULE:FREQ=YEARLY;INTERVAL=2"
      timezone: UTC

deployments:
  - name: *book
    entrypoint: statplan.flows.territory:territory_review
    tags: [territory]
    work_pool: *pool
    schedules: *every_second_year

  - name: *book
    entrypoint: statplan.flows.excess:excess_study
    tags: [excess]
    work_pool: *pool
    schedules: *every_second_year

  - name: *book
    entrypoint: statplan.flows.reserve:reserve_close
    tags: [reserve]
    work_pool: *pool
    schedules:
      - cron: "0 6 15 1,4,7,10 *"  # the 15th of the month after each quarter-end
        timezone: UTC

  - name: *book
    entrypoint: statplan.flows.backtest:reserve_backtest
    tags: [backtest]
    work_pool: *pool
    schedules: []

  - name: *book
    entrypoint: statplan.flows.rating:rating_studies
    tags: [rating]
    work_pool: *pool
    schedules: []
