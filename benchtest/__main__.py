from benchtest.cli import main

main()
