from gliafield.cli import main

raise SystemExit(main())
