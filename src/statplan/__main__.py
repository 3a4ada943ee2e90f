from statplan.cli import main

main()
