module dagger/probe

go 1.26.1
