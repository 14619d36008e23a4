module dagger/pond

go 1.26.1
