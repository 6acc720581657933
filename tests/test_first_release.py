from benchmarks import first_release


def test_without_the_repositorys_history_the_comparison_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(first_release, "ROOT", tmp_path)
    monkeypatch.setattr("sys.argv", ["first_release"])
    first_release.main()
    assert capsys.readouterr().out.startswith("NOT RUN")
