"""What every command shares: help, exit statuses and the reading of options."""


def test_a_misspelt_command_gets_a_suggestion(cli):
    result = cli("analyse")
    assert result.status == 2
    assert "Did you mean 'analyze'?" in result.err
