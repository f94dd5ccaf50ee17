# tasks.py does the work, so that the same tasks run where there is no make.
PYTHON ?= python3
TASKS := book test quick lint bench install

.PHONY: $(TASKS)
.NOTPARALLEL:

$(TASKS):
	$(PYTHON) tasks.py $@
