format: jb-book
root: book/welcome
parts:
  - caption: The question
    numbered: 1
    chapters:
      - file: book/01-three-worlds
  - caption: Background
    chapters:
      - file: book/primer
  - caption: Earlier methods
    numbered: 1
    chapters:
      - file: book/02-age-period-cohort
      - file: book/03-cumulative-incidence
      - file: book/04-lifetime-risk
      - file: book/05-incidence-from-prevalence
      - file: book/06-dismod
  - caption: TTEPE
    numbered: 1
    chapters:
      - file: book/07-ttepe
      - file: book/08-simulation
      - file: book/09-trust
  - caption: Workbook
    numbered: 1
    chapters:
      - file: book/10-side-by-side
      - file: book/11-your-data
  - caption: Beyond the papers
    numbered: 1
    chapters:
      - file: book/12-rates
      - file: book/13-going-to-look
      - file: book/14-the-answer
  - caption: Reference
    chapters:
      - file: book/reference/teachers
      - file: book/reference/reproduced
      - file: book/reference/datasets
      - file: book/reference/formats
      - file: book/reference/people
      - file: book/reference/command-line
      - file: book/reference/api
        sections:
          - glob: book/reference/api/*
      - file: book/reference/glossary
      - file: book/reference/performance
      - file: book/reference/coverage
      - file: book/reference/limits
      - file: book/reference/contributing
      - file: book/reference/bibliography
