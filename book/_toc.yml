# A pattern takes notebooks in reading order. The build adds any notebook not named here.
format: jb-book
root: index
parts:
  - caption: Start here
    chapters:
      - glob: notebooks/first_steps*
      - file: theory
      - glob: notebooks/explorer*
  - caption: The paper
    chapters:
      - glob: notebooks/fig*
  - caption: Its supplement
    chapters:
      - glob: notebooks/sm*
  - caption: The paper, checked
    chapters:
      - file: claims
      - glob: notebooks/misprints*
  - caption: Your own device
    chapters:
      - glob: notebooks/which_experiment*
      - glob: notebooks/own_detector*
      - glob: notebooks/whole_chip*
      - glob: notebooks/design*
      - glob: notebooks/ionization*
      - glob: notebooks/your_own_model*
  - caption: Manual
    chapters:
      - file: manual/commands
      - file: manual/parameters
      - file: manual/conventions
      - file: manual/simulation
      - file: manual/real_chips
      - file: manual/fitting
      - file: manual/data
      - file: manual/ibm
      - file: manual/reports
      - file: manual/cluster
      - file: manual/performance
      - file: manual/limits
      - file: manual/api
      - file: manual/maintaining
      - file: cite
