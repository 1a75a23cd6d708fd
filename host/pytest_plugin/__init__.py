"""What is behind the fixtures, which `yure_pytest_plugin` offers to pytest."""
