from jink_api.cli import main

main()
