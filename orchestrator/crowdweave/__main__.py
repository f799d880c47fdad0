from crowdweave.cli import main

main()
