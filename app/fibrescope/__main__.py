from fibrescope.main import main

main()
