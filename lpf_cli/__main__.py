from lpf_cli.cli.main import main

raise SystemExit(main())
