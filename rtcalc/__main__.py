from rtcalc.cli import main

main()
