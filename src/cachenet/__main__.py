from cachenet._cli.app import main

main()
