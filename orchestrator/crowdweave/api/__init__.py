"""The classes behind `crowdweave.Scenario` and `crowdweave.Result`."""
