- id: cargo-buckal
  name: cargo buckal
  description: Refuse a commit whose generated Buck2 files are out of date.
  # The installed binary judges, since another version would write other files.
  entry: cargo-buckal hook run
  language: system
  pass_filenames: false
  always_run: true
