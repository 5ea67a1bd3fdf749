# `prefect deploy --all` registers these with the server at PREFECT_API_URL.
name: railregen
prefect-version: 3.9.8

deployments:
  - name: optimize
    description: Retime one study's timetable, publish its KPIs and export it.
    entrypoint: flows.optimize.optimize_study
    work_pool:
      name: railregen
