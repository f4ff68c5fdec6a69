from hbppl.cli.app import main

main()
