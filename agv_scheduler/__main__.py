from agv_scheduler.cli.main import main

main()
