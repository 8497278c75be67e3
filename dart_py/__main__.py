from dart_py.programs.cli import main

main()
