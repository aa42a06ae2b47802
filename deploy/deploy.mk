# The long-running service. docs/how-to/deploy.md describes the variables.
.PHONY: up scale status logs weights down test-service dashboard deploy-tools

# $(call option,flag,VARIABLE) passes a variable on only if the user set it, so that the service
# keeps what it remembers. Shells export HOST, PORT and the like for other reasons, so only make's
# command line counts.
option = $(if $(filter $2,$(GIVEN)),"--$1=$$$(2:ARGS=ARGS_TEXT)")
SERVICE = $(BIN)/python -m deploy $(call option,state,STATE)

up: $(VENV)/.runtime ## Start PRESET as a service, ON=local, ray, compose or k8s
	@$(SERVICE) up $(call option,on,ON) $(call option,preset,PRESET) $(call option,args,ARGS) \
		$(call option,run,RUN) $(call option,host,HOST) $(call option,port,PORT) \
		$(call option,ray,RAY) $(call option,redis,REDIS) \
		$(call option,workers,WORKERS) $(call option,cpus,CPUS) $(call option,image,IMAGE) \
		$(call option,namespace,NAMESPACE) $(call option,pull_secret,PULL_SECRET)

scale: $(VENV)/.runtime ## Add or remove workers while the service runs, e.g. WORKERS=8
	@$(SERVICE) scale $(call option,workers,WORKERS)

status: $(VENV)/.runtime ## Show how the service is going, and its addresses
	@$(SERVICE) status

logs: $(VENV)/.runtime ## Show the end of the trainer's log; FOLLOW=1 keeps showing it
	@$(SERVICE) logs $(if $(value FOLLOW),--follow)

weights: $(VENV)/.runtime ## Copy the service's weights, e.g. VERSION=best OUT=best.safetensors
	@$(SERVICE) weights $(call option,version,VERSION) $(call option,out,OUT)

down: $(VENV)/.runtime ## Save and stop the service; `make up` resumes it
	@$(SERVICE) down

test-service: $(VENV)/.dev ## Try a service from start to end, e.g. ON=compose, or ON=k8s IMAGE=...
	SCENARIO="$(filter ON IMAGE,$(GIVEN))" $(BIN)/python -m pytest -m slow \
		tests/deploy/test_scenario.py $(ARGS)

dashboard: $(VENV)/.deploy-tools ## Generate Grafana's dashboard from deploy/dashboard.py
	$(BIN)/python -m deploy.dashboard

deploy-tools: $(VENV)/.deploy-tools ## Add the programs that check deploy/

$(VENV)/.deploy-tools: deploy/requirements.txt $(VENV)/.runtime
	$(INSTALL) -r $<
	@touch $@
